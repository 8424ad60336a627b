"""What is asked of fits: tables, tests, comparison, profiles, prediction and signal."""
