"""The imports of the example in the manual of release 0.1. Use `skfuzzyvol.modeling` instead."""
