"""The paper's simulation study, on its three networks or on one of the user's own.

`design` says what is run, and `tasks` cuts that into pieces: one module for each experiment. `run`
saves them in a `folder`. Tables, figures and the report are made from that folder alone.
"""
