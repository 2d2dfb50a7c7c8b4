"""The bound on sums that knows setups: jobs and machines each plan alone, and are paid to agree."""
