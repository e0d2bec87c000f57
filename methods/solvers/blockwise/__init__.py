"""Our interior-point solver, for the large programs of SLS-MPC.

Most variables of those programs are absolute values, and the others fall into small blocks that
only a few hundred rows join. A general solver factorises that one entry at a time. Dense
arithmetic on the blocks is several times faster.
"""
