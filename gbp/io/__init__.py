"""Readers and writers: one module per file format, and trait tables."""
