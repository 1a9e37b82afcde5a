"""The scikit-learn estimators. They check their input, and leave the work to `hitref.training`."""
