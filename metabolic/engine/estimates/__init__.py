"""A module for each estimate of workload. `registry` lists them."""
