_target_: problems.bujarbaruah
