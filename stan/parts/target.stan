// The log posterior: the likelihood (E.7) and the priors.
if (n_schools) {
  target += reduce_sum_static(
    partial_log_lik, shard, 1, hazards, gamma, lambda, size_pmf, record_pmf, confirm_logit,
    confirm_size_effect, adaptive, n_summed, x_rule, y_rule, on_watch, mode, class_situations,
    class_cells, class_batches, speed, cell_situation, cell_group, cell_weight, batch,
    group, record, weight, position, across, ahead, beyond, window_node, window_weight);
}
if (n_straightened) {
  target += log_jacobian_of_straightening(origin[at_positive] + basis[at_positive] * free
                                          - log_mode);
}
#include parts/priors.stan
if (n_outside) {
  vector[n_cells] present = cell_count ./ over_sizes(
    half_widths(adaptive, x_rule, y_rule, hazards, gamma, lambda, on_watch, class_situations,
                speed), size_pmf, n_summed, cell_situation, cell_group);
  vector[n_cells] g0 = over_sizes(
    half_widths(adaptive, trackline, y_rule, hazards, gamma, lambda, on_watch, class_situations,
                speed), size_pmf, n_summed, cell_situation, cell_group);
  target += normal_lpdf(log(dot_product(present, g0) / sum(present))
                        | log(outside_g0), outside_log_sd);
}
