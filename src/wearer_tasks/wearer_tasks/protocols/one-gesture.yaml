protocol_format: 1
summary: Close once, to show a model that was made with no cues which gesture is which
parts:
  - prepare: Get ready, with your hand at rest
    prepare_s: 2
    steps:
      - {label: relax, duration_s: 3}
      - {label: close, duration_s: 4}
