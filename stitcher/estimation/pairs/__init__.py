"""Each pair's rotation, by QUASAR or a rival, and the test that its photos overlap."""
