protocol_format: 1
summary: Close three times, for a wearer who has no signal for opening
parts:
  - prepare: Get ready, with your hand at rest
    prepare_s: 2
    repeat: 3
    steps:
      - {label: relax, duration_s: 4}
      - {label: close, duration_s: 3}
