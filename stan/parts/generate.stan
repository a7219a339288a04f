reported = coefficient;
esw_by_size = half_widths(adaptive, x_rule, y_rule, hazards, gamma, lambda, on_watch,
                          class_situations, speed);
g0_by_size = half_widths(adaptive, trackline, y_rule, hazards, gamma, lambda, on_watch,
                         class_situations, speed);
esw = over_sizes(esw_by_size, size_pmf, n_summed, cell_situation, cell_group);
g0 = over_sizes(g0_by_size, size_pmf, n_summed, cell_situation, cell_group);
mean_size = 1 + phi1[cell_group];

if (n_schools) {
  for (c in 1:n_classes) {
    matrix[9, n_sizes] hazard = block(hazards, 1, (c - 1) * n_sizes + 1, 9, n_sizes);
    matrix[n_x * n_y, 7 * n_sizes] grids
      = event_grids(0, x_rule, y_rule, hazard, gamma, on_watch[c]);
    for (b in class_batches[c, 1]:class_batches[c, 2]) {
      int i = batch[b, 4];
      int j = batch[b, 5];
      log_lik[i:j] = log_numerator(
        batch[b],
        batch_density(batch[b], adaptive, hazard, gamma, lambda[c], on_watch[c], grids, y_rule,
                      position[i:j], across[i:j], ahead[i:j], beyond[i:j], window_node[i:j],
                      window_weight[i:j]),
        size_pmf, record_pmf, confirm_logit, confirm_size_effect[mode[c]], group, record)
        - log(esw[cell[i:j]]);
    }
  }
}

if (n_shown_x) {
  matrix[9, n_sizes] hazard = block(hazards, 1, 1, 9, n_sizes);
  shown_records = record_pmf;
  shown_hazard = event_grids(1, shown_x, shown_y, hazard, gamma, on_watch[1]);
  shown_detection = -expm1(
    -rep_matrix(lambda[1] / speed[1], n_shown_x)
    .* grid_whole_line(event_grids(1, shown_x, y_rule, hazard, gamma, on_watch[1]), y_rule));
}

if (n_expected) {
  group_sizes = size_pmf;
  for (i in 1:n_expected) {
    int c = expected_class[i];
    matrix[n_x * n_y, 7 * n_sizes] grids = event_grids(
      0, x_rule, y_rule, block(hazards, 1, (c - 1) * n_sizes + 1, 9, n_sizes), gamma,
      on_watch[c]);
    for (pattern in 1:8) {
      pattern_esw[8 * (i - 1) + pattern] = pattern_half_width(
        pattern, grids, lambda[c] / speed[i], x_rule, y_rule, grid_ahead, grid_beyond[i]);
    }
  }
}
