"""The verdict that every method shares: is a point feasible, and how far from optimal?"""
