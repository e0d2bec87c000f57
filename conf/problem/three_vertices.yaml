_target_: problems.three_vertices
