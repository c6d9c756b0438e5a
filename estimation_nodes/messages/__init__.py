"""Between ROS messages and records or results, without importing ROS."""
