"""What a notebook shows. Nothing here needs IPython unless it is already running."""
