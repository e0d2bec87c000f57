_target_: problems.chain
masses: 3
