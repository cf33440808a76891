"""Everything that touches MLflow. Nothing outside this package imports it."""
