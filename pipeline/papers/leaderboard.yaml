title: >-
  Our recommended method against DeepConvLSTM (Ordóñez and Roggen 2016), TinyHAR (Zhou et al. 2022)
  and extra trees on window statistics.
metrics: [macro_f, weighted_f, accuracy]
main: [recommended, deep_conv_lstm, tiny_har, forest]

# Our own goals, and nobody's published figures: macro F or, for two classes, balanced accuracy.
targets:
  hand_gesture: {protocol: unseen_repetition, least: 94}
  wisdm: {protocol: unseen_subject, least: 90}
  watch: {protocol: unseen_subject, least: 93}
  daphnet: {protocol: unseen_subject, least: 82}
