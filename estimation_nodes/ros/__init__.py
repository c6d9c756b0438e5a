"""The live host. Nothing outside this package imports rclpy."""
