"""From a view graph to cameras: model selection, QUASAR for each pair, bundle adjustment and levelling."""
