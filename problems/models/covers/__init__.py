"""From the true models to a cover: a set of simple shape that holds every sampled one."""
