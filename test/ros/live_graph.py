import math
import signal

from estimation_nodes import MagneticField, Odometry
from estimation_nodes.demo._graph import PATIENCE, Player, start_node, stop_node
from estimation_nodes.messages import MAGNETS, PASS, POSE, TRACK_ARRAY
from estimation_nodes.messages._prediction_display import PREDICTIONS
from estimation_nodes.ros import RELIABLE

ANSWERS = {
    "magnetic_localizer": ("amcl_pose", POSE),
    "target_tracker": ("tracks", TRACK_ARRAY),
    "magnet_tracker": ("magnets", MAGNETS),
    "motion_predictor": ("predictions", PREDICTIONS),
    "traffic_monitor": ("traffic/passes", PASS),
}
FRAMELESS = (
    "magnet_tracker",
    "traffic_monitor",
    "pixel_controller",
    "discretization_server",
)


class Graph:
    """One node under test, and a player in lock step with it that stands for robot and user."""

    def __init__(self, folder):
        self.folder = folder
        self.process = self.player = None

    def start(self, name, topics=None, namespace="", qos=RELIABLE, arguments=(), **parameters):
        self.launch(name, *arguments, "-r", f"__ns:=/{namespace}", **parameters)
        topics = topics or {MagneticField: "imu/mag", Odometry: "odom"}
        self.connect(name, topics, namespace, qos)
        self.transforms = self.player.listen("/tf", "tf2_msgs/msg/TFMessage")
        self.poses = self.player.listen(*ANSWERS.get(name, ("pose", POSE)))
        self.player.meet()
        return self.player

    def connect(self, name, topics, namespace="", qos=RELIABLE, frames=True):
        """To the node that was launched."""
        self.player = Player(topics, namespace, qos, frames=frames and name not in FRAMELESS)
        self.diagnostics = self.player.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
        self.player.follow(name, self.process)
        self.player.wait(lambda: self.diagnostics, name)
        return self.player

    def launch(self, name, *arguments, **parameters):
        if name == "magnetic_slam":
            parameters = {"map_directory": str(self.folder / "maps")} | parameters
        with (self.folder / "node.log").open("wb") as log:
            self.process = start_node(name, parameters, *arguments, log=log)

    def play(self, records, speed=math.inf, clock=True):
        self.player.play(records, speed, clock=clock)
        assert self.player.catch_up(self.poses, records[-1].stamp)

    def says(self, text):
        """Whether one of the node's next reports, once it has caught up, has this text."""
        seen = len(self.diagnostics)
        self.player.meet()

        def is_said():
            return any(text in each.status[0].message for each in self.diagnostics[seen:])

        return self.within_reports(is_said)

    def within_reports(self, condition, reports=10):
        """Patience by the node's own progress: a starved node gets more time, a wrong one not."""
        last = len(self.diagnostics) + reports
        self.player.wait(lambda: condition() or len(self.diagnostics) > last, "diagnostics")
        return condition()

    @property
    def log(self):
        return (self.folder / "node.log").read_text()

    def exit_code(self):
        return self.process.wait(PATIENCE)

    def stop(self, how=signal.SIGINT):
        return stop_node(self.process, how)
