"""The demo: a simulated or recorded robot, played through the live nodes over DDS."""
