"""mamlga exactly as it was for version 1. Never change it, and use it for nothing but upgrades.

Those files hold the scores of an epoch's points, but not the points, nor those that an optimizer has handed out.
Only the search that asked for them can say which they were.
"""
