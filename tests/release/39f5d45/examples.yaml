yaml:
  extending.md:
  - |
    study:
      ha2016:
        from: ha2016
        methods:
          gru:
            model: examples/gru.py:Gru
            hidden: 32
  - |
    study:
      mine:
        window: ha
        protocols: [unseen_subject]
        methods:
          contrastive:
            model: examples/contrastive.py:Contrastive
            grid: {contrast: [0, 0.2]}
          warm:
            model: examples/contrastive.py:Contrastive
            init_from: models/earlier
  - |
    ingest:
      arrays:
        reader: examples/npz_folder.py:NpzFolder
        path: arrays
        rate_hz: 20
  generalisation.md:
  - |
    study:
      few:
        window: leaderboard
        protocols: [unseen_subject]
        decoders: [average]
        seeds: [0, 1, 2]
        conditions: {labels: [3s, 30s, 0.5], people: [1, 2]}
        methods:
          plain: {model: blend, network: null}
          self_trained: {like: plain, training: {self_training: true}}
        claims:
          - {text: Self-training helps, better: self_trained_labels_3s, worse: plain_labels_3s}
  - |
    study:
      sensors:
        window: leaderboard
        protocols: [unseen_subject]
        decoders: [average]
        conditions: {channels: [acc], rate_hz: [10], test_channels: [acc], test_rate_hz: [10]}
        methods:
          forest: {model: forest, features: statistics}
        claims:
          - {text: The gyroscope helps, better: forest, worse: forest_channels_acc}
  - |
    ingest:
      lab: {path: lab, file_units: {acc: g, gyro: rad/s}}
      home: {path: home, file_units: {acc: m/s², gyro: deg/s}}
      both:
        combine:
          lab: {classes: {walk: moving, run: moving}}
          home: {classes: {walk: moving, run: moving}}
    datasets: [both]
    study:
      elsewhere:
        window: leaderboard
        protocols: [unseen_dataset]
        decoders: [average]
        seeds: [0, 1]
        methods:
          fixed: {model: blend, network: null}
          turned: {like: fixed, orientation: any}
  - |
    study:
      wearers:
        window: leaderboard
        protocols: {new_wearer: {adapt: 3s, gap: 1s}}
        decoders: [average]
        methods:
          forest: {model: forest, features: statistics}
        claims:
          - {text: Adapting helps, better: forest_adapted, worse: forest}
  own-data.md:
  - |
    datasets: [recordings]
    ingest:
      recordings: {path: recordings, pattern: "{subject}/{label}/*"}
  papers.md:
  - |
    yao_by_subject:
      from: yao2017
      datasets: [opportunity, opportunity_locomotion]
      protocols: {fixed_split: {per_subject: true, test: [ADL4, ADL5]}}
      methods: {cnn_step_1: null}
  settings.md:
  - |
    study:
      ha2016: {from: ha2016, seeds: [0, 1], methods: {hcrf: null, cnn_pff: {first_kernel: 7}}}
    sweep:
      cnn_kernels: {from: ha2016/cnn_kernels, trials: 50}
  - |
    study:
      ha2016:
        from: ha2016
        defaults: {training: {epochs: {quick: 5, daphnet: 20, default: 50}}}
    sweep:
      cnn_kernels: {default: {from: ha2016/cnn_kernels}, hapt: null}
  sweeps.md:
  - |
    sweep:
      mine:
        window: ha
        trials: 30
        finalists: 3
        test_folds: 2
        method: {model: dbn, features: spectrum}   # the default, to which the winner is compared
        space:                                     # in the shape of the method's settings
          layers: {low: 1, high: 5}
          pretraining: [true, false]
          binary_rate: {low: 0.001, high: 0.1, log: true, when: {pretraining: true}}
          window: {length: [40, 60, 100]}
  tutorial.md:
  - |
    datasets: [mine]
    budget: workstation
    ingest:
      mine: {path: recordings, pattern: "{subject}/{label}/*"}
    window:
      short: {length: 2s, step: 0.5s}
    study:
      first:
        window: short
        protocols: [unseen_subject]
        splitting: {folds: 4}
        decoders: [average]
        defaults: {training: {max_steps: 500}}
        methods:
          forest: {model: forest, features: statistics}
          cnn: {model: yang_cnn}
          cnn_plain: {model: yang_cnn, normalisation: false}
  verdicts.md:
  - |
    study:
      ha2016:
        from: ha2016
        methods:
          wide: {like: cnn_pff, hidden: 1024}
        claims:
          - {text: A wider layer helps, better: wide, worse: [cnn_pff, cnn_1d]}
python:
  README.md:
  - |
    import numpy as np
    from torch.nn.functional import cross_entropy
    from pipeline import api
    from pipeline.models.mlp import Mlp


    class Smoothed(Mlp):
        def loss(self, module, batch):
            return cross_entropy(module(batch.inputs), batch.targets, label_smoothing=0.1)


    signals = [np.random.normal(size=(900, 3)) * size for size in (1, 3) * 4]  # one for each recording
    data = api.dataset(signals, ["sit", "walk"] * 4, list("AABBCCDD"), rate_hz=50, channels=list("xyz"))
    print(api.evaluate({"mine": Smoothed()}, data, window={"length": 40, "step": 20}, folds=2))
  generalisation.md:
  - |
    from pipeline import api

    facts = {"rate_hz": 20, "channels": ["acc_x", "acc_y", "acc_z"], "file_units": {"acc": "g"}}
    data = api.dataset(signals, labels, subjects, **facts)
    forest = {"forest": {"model": "forest", "features": "statistics"}}
    usual = {"window": {"length": "2s", "step": "1s"}, "folds": 2}

    conditions = {"labels": ["3s"], "channels": ["acc_x"]}
    print(api.evaluate(forest, data, conditions=conditions, report="few", **usual))
    print(api.evaluate(forest, data, protocol="new_wearer", adapt="2s", gap="1s", **usual))

    lab = api.dataset(signals[:2], labels[:2], subjects[:2], **facts)
    home = api.dataset(signals[2:], labels[2:], subjects[2:], **facts)
    both = api.combine({"lab": lab, "home": home})
    print(api.evaluate(forest, both, protocol="unseen_dataset", **usual))
  library.md:
  - |
    from pipeline import api

    data = api.dataset(signals, labels, subjects, rate_hz=50, channels=["acc_x", "acc_y", "acc_z"])
    watch = api.load_dataset("watch")  # or a path to your own files, with the keys of `ingest`
  - |
    from torch import nn

    from pipeline.models.base import Network


    class Linear(Network):
        dropout: float = 0.1

        def build(self, shape):
            layers = nn.Flatten(), nn.Dropout(self.dropout), nn.Linear(shape.size, shape.classes)
            return nn.Sequential(*layers)


    window = {"length": 40, "step": 20}
    methods = {"linear": Linear(), "forest": {"model": "forest", "features": "statistics"}}
    scores = api.evaluate(methods, data, window=window, folds=2, training={"epochs": 5})
    print(scores.query("fold == 'all' and metric == 'macro_f'"))
  - |
    space = {"dropout": {"low": 0.0, "high": 0.5}}
    trials = api.search(Linear(), data, space=space, window=window, trials=10)
    print(trials, trials.attrs["test"])
  - |
    model = api.fit(trials.attrs["winner"], data, window=window)
    print(model.label(signals[0]).names)
    api.save_model(model, "linear")
  sweeps.md:
  - |
    import optuna

    storage = "sqlite:///results/sweeps/mine/watch/optuna.db"
    print(optuna.load_study(study_name="mine", storage=storage).best_params)
  using-a-model.md:
  - |
    from pipeline import api

    trained = api.train("watch")
    model = api.load_model(trained.folder)

    labels = model.label(signal)  # (samples, channels) at the model's rate
    print(labels.names, labels.confidence)
    print(api.predict(model, "recording.csv").segments)

    stream = api.Stream(model)
    for chunk in chunks:
        print(stream.feed(chunk).names)
    print(stream.finish().names)
flags:
  stamp: ''
  fetch: ''
  ingest: ''
  window: ''
  run: ''
  target: ''
  report: ''
  show: --dataset
  study: ''
  sweep: ''
  compare: --metric --study --json
  init: --benchmarks --published
  inspect: --set --json --all --plot --recording --seconds
  check: ''
  plan: --methods --workers
  store: --prune --prune-shared
  sync: ''
  ui: --port --browser
  track: ''
  publish: --machine
  gpu-check: --steps --out
  train: --method --sweep --name
  adapt: --name --channel --set
  predict: --out --timeline --channel --set --min-bout-seconds --min-wear-hours 
    --not-worn-minutes --timezone --workers
  export: --out
  score: --null --json --column --truth-column --predicted-column
