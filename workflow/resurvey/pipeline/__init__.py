"""The steps of a run, as they read and write a programme's folder."""
