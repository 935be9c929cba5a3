"""The linear, conic and integer programs, for HiGHS and Clarabel."""
