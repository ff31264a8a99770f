"""Model files. Estimators register here, so nothing here imports one."""
