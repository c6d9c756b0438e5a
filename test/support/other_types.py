"""Records in the message types that are not their usual ones."""

from estimation_nodes.messages import Message, record_message


def as_vector(record):
    fields = record_message(record).fields
    content = {"header": fields["header"], "vector": fields["magnetic_field"]}
    return Message("geometry_msgs/msg/Vector3Stamped", content)


def as_pose(record, name="PoseStamped"):
    fields = record_message(record).fields
    pose = fields["pose"]["pose"] if name == "PoseStamped" else fields["pose"]
    return Message(f"geometry_msgs/msg/{name}", {"header": fields["header"], "pose": pose})
