"""The editor: a local server and its page. Each edit turns one alignment into another."""
