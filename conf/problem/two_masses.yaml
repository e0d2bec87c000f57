_target_: problems.two_masses
