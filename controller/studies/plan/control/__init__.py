"""Linear holding by design (Xuan, Argote and Daganzo, 2011)."""
