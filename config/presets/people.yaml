# People only, seen at leg or body height.
/**:
  ros__parameters:
    targets: person
