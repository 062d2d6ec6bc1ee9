"""The two modules that the manual of release 0.1 told model authors to import.

Programs that follow it must keep working, and nothing else uses these. See `skfuzzyvol.modeling`.
"""
