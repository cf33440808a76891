title: >-
  Yao, Lin, Shi and Ranasinghe, "Efficient dense labeling of human activity sequences from wearables
  using fully convolutional networks", arXiv 1702.06212. Our copy lacks its tables, so its only
  figures here are second-hand, for Opportunity.
metrics: [weighted_f_no_null, weighted_f, accuracy, macro_f]
main: [fcn, cnn, cnn_step_1, yang_cnn, mlp, svm, knn, qda]
misalignment: true

published:
  - source: second-hand, from a third party's re-implementation
    dataset: opportunity
    protocol: fixed_split
    decoder: average
    metrics: [weighted_f_no_null, weighted_f, accuracy]
    rows: {fcn: [59.6, 89.0, 89.9]}
  - source: second-hand, from a third party's re-implementation
    dataset: opportunity_locomotion
    protocol: fixed_split
    decoder: average
    metrics: [weighted_f_no_null, weighted_f, accuracy]
    rows: {fcn: [88.7, 86.9, 87.1]}

claims:
  - text: The FCN beats its baselines
    metric: weighted_f
    better: fcn/average
    worse: [cnn/average, yang_cnn/average, mlp/average, svm/average, knn/average, qda/average]
  - text: Dense labelling is better aligned
    metric: alignment
    better: fcn/average
    worse: [cnn/average, yang_cnn/average]
  - text: Dense labelling is 5–10× faster
    metric: speed
    times: 5
    stated: 5–10×, on a GPU
    better: fcn/average
    worse: [cnn_step_1/average]
