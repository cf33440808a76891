ingest:
  dsads: {modalities: [acc, gyro]}  # as Ha and Choi take from MHEALTH
