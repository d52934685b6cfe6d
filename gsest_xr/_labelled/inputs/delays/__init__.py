"""Reporting triangles: the time of their cohorts, what they could see, and doubts about them."""
