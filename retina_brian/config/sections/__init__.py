"""The sections of a configuration, in one file for each subject."""
