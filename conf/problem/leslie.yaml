_target_: problems.leslie
uncertain: 14  # how many of the 14 parameters
