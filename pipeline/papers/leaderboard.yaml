title: The recommended method against the usual baselines. The table of size and time gives their sources.
metrics: [macro_f, weighted_f, accuracy]
main: [recommended, trees, perceptron, dilated, deep_conv_lstm, tiny_har, forest]

study:
  window: leaderboard
  protocols: {hand_gesture: [unseen_repetition], skoda: [unseen_repetition], default: [unseen_subject]}
  splitting:
    folds: {quick: 4, workstation: 5, paper: all}
    max_folds: {quick: 1, default: null}
    validation_share: 0.1
  # Every method has the same folds, seeds and choice of decoders, and every network the same steps.
  seeds: {quick: [0], workstation: [0, 1], paper: [0, 1, 2]}
  decoders: [chosen]
  defaults:
    training:
      epochs: 1000
      max_steps: {quick: 100, workstation: 1500, paper: 6000}
      batch_size: 32
      checks: {quick: 2, workstation: 3, paper: 20}
      learning_rate: 0.002
      balance: 0.5
      validation_windows: {quick: 300, default: 1000}
  methods:
    recommended:
      model: recommended
      trees: &trees {frames: {quick: 8000, default: 40000}, trees: {quick: 24, default: 64}}
      perceptron: &perceptron {frames: {quick: 8000, default: 40000}, steps: {quick: 400, default: 1200}}
      # Its own decoder is fixed. The second is the others', for a lead over them in like terms.
      decoders: &decoders [duration, chosen]
    trees:
      <<: *trees
      model: scale_trees
      scaling: none
      window: &second {length: 1s, step: 0.25s}
      decoders: *decoders
    perceptron:
      {<<: *perceptron, model: scale_perceptron, scaling: none, window: *second, decoders: *decoders}
    dilated:
      model: dilated
      scaling: none
      window: *second
      training:
        max_steps: {quick: 400, workstation: 1500, paper: 6000}
        batch_size: 16
        checks: 1
        learning_rate: 0.005
        weight_decay: 0.05
    deep_conv_lstm:
      model: deep_conv_lstm
      maps: {quick: 16, default: 64}
      hidden: {quick: 32, default: 128}
    tiny_har:
      model: tiny_har
      training: {max_steps: {quick: 200, workstation: 1500, paper: 6000}, learning_rate: 0.003}
    # The same two, with as much context as the dilated network has.
    deep_conv_lstm_6s:
      quick: null
      default:
        like: deep_conv_lstm
        stride: 2  # as TinyHAR has; without it, a fit takes about three times as long
        window: &long {length: {dsads: 5s, default: 6s}, step: 0.5s}  # its stairs last no longer
        training: {batch_size: 16}
    tiny_har_6s:
      quick: null
      default: {like: tiny_har, window: *long, training: {batch_size: 16}}
    forest:
      model: forest
      features: statistics
      window: &wide
        length: {wisdm: 10s, daphnet: 4s, hand_gesture: 1s, default: 100}
        step: {wisdm: 2.5s, daphnet: 0.5s, hand_gesture: 0.25s, default: 25}
      training: {max_windows: {quick: 2000, default: 20000}}
    # These need the extra `aeon`. Their time grows faster than the forest's with the windows.
    minirocket:
      quick: null
      default: {model: minirocket, window: *wide, training: {max_windows: 5000}}
    quant:
      quick: null
      default: {model: quant, window: *wide, training: {max_windows: 5000}}
