"""Offline-tightening MPC (Bujarbaruah, Rosolia, Stürz, Zhang and Borrelli 2022)."""
