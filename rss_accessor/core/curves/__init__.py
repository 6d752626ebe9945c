"""Estimators of curves and of what follows from them. It imports all below `logrank`."""
