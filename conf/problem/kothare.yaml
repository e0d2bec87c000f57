_target_: problems.kothare
