"""The curves of many small groups, side by side.

For a group of a few people, a call of numpy costs far more than its arithmetic. So the estimators
of curves/ are written here once more, with every call serving many groups. They add no statistics
of their own, and are tested against those.
"""
