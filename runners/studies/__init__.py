"""The source works' tables as experiment files, with the published figures."""
