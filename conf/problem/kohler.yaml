_target_: problems.kohler
