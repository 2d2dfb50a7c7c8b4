"""The solver adapter: HiGHS directly, so that it reports as it goes, and any other solver through Pyomo."""
