"""Copying searches into MLflow. The journal is the truth, so this can always be done later."""
