"""Every file that is not a photo: text, calibrations, projects and panoramas."""
