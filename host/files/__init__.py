"""Readers and writers of users' files: paths, captures and machine files."""
