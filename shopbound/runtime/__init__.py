"""What a run stands on: progress, settings, the clock, kernels, child processes and memory."""
