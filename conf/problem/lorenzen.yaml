_target_: problems.lorenzen
