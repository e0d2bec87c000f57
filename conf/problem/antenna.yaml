_target_: problems.antenna
