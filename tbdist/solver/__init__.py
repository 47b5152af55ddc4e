"""The optimal policy of independent groups, with its bounds: column generation, dynamic programming and LPs."""
