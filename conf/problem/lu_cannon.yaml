_target_: problems.lu_cannon
