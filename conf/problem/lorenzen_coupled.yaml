_target_: problems.lorenzen_coupled
