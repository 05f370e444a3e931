"""The checkers. They import nothing from the solver, so that they can be audited alone.

A certificate only says where to look. Every bound is worked out again from the vectors, and comparisons are
written so that NaN fails them.
"""
