// The OK method of Okamura and Kitakado (2009). It differs from ok2011.stan only in its school
// sizes: their mean has covariates, and their errors are Poisson, with a beta for each mode.
//
// The comments here have this paper's numbers, and those in paper/ have the numbers of 2011:
// A.1 is B.1 there, Appendix B is C, and Appendix C is D. Equations 1 to 4 are E.1 to E.4, 5 is
// E.6 and 6 is E.7. There is no E.5, and the sums over s stop at 30.
functions {
#include ok/functions.stan
}
data {
#include ok/data.stan
  matrix[n_groups, n_phi1] X_phi1;
  int at_log_beta_CL, at_IO_effect;
}
parameters {
  vector[n_free] free;  // every estimated coefficient, standardised and unconstrained
}
transformed parameters {
  vector[n_theta] theta = straightened(origin + basis * free, at_positive, log_mode, lean);
  vector[n_theta] coefficient
    = as_in_the_paper(theta, at_positive, at_log_tau_r, at_log_gamma, truncation);

  // Appendix A: the hazard and the cue rate. A link has a coefficient for each term of its formula.
  vector[n_tau_r] log_tau_r = coefficient[at_log_tau_r];
  vector[n_tau_a] log_tau_a = coefficient[at_log_tau_a];
  vector[n_omega] omega = coefficient[at_omega];
  vector[2] gamma = exp(coefficient[at_log_gamma]);  // gamma_r and gamma_a
  vector[n_lambda] log_lambda = coefficient[at_log_lambda];
  vector[2] loading = coefficient[at_latent];  // 0, as in the paper, unless heterogeneity=latent

  // Appendix C: true sizes, errors of size, and confirmation in each mode.
  real phi0 = phi0_link(coefficient[at_log_phi0]);
  vector[n_groups] phi1 = exp(X_phi1 * coefficient[at_log_phi1]);
  real log_beta_CL = coefficient[at_log_beta_CL];
  real log_beta_IO = log_beta_CL + coefficient[at_IO_effect];
  vector[n_confirm] confirm = coefficient[at_confirm];
}
model {
  // Priors, which the paper does not have. docs/model.md lists the weak ones, with their reasons.
  target += weak_prior(theta, prior_rows, prior_mean, prior_sd);
  target += chosen_prior(theta, coefficient, at_chosen, chosen_mean, chosen_sd, chosen_positive);

  // Two aids to sampling, which the search for the mode does without.
  target += log_jacobian_of_straightened(origin + basis * free, at_positive, log_mode);
  target += dot_product(tilt, theta);
  if (n_off_edge) target += log_radius(loading, loading_scales);  // one to the delta method

  if (fitting) {
    // The links of Appendix A, at every true size s.
    matrix[N_HAZARD(), n_classes * n_sizes] hazards
      = hazard_links(X_tau_r, log_tau_r, X_tau_a, log_tau_a, X_omega, omega,
                     latent_shift(loading[1], u, n_classes),
                     latent_shift(loading[2], u, n_classes));
    matrix[n_classes, n_sizes] lambda = lambda_link(X_lambda, log_lambda, n_sizes);

    // C.1 (with each size's weight in the sums over s), C.2, and the logit of c_k.
    matrix[n_groups, n_sizes] pi_s
      = true_size_pmf(s, phi0, phi1) .* rep_matrix(size_weight, n_groups);
    matrix[n_guesses + n_ranges, n_sizes] rho
      = append_row(append_row(poisson_recorded_size_pmf(z, s, log_beta_CL),
                              poisson_recorded_size_pmf(z, s, log_beta_IO)), size_ranges);
    vector[n_schools] confirm_logit = X_confirm * confirm;
    matrix[2, n_sizes] size_effect = X_confirm_size * confirm * log(s);

    // Each school counts once, unless numerics/ makes weighted copies of it.
    vector[n_nodes * n_originals] weight = copy_weights(
      axis_base, X_axes, coefficient[at_slopes], n_originals, monomials, lagrange);
    vector[n_schools] school_weight = weight[copy];
    vector[n_cells] cell_weight = sum_by_cell(weight, copies_by_cell, before_cell, end_of_cell);

    // Equation 6. The first line of arguments is the model; the rest are the data, in batches.
    if (n_schools) {
      target += reduce_sum_static(
        total_log_lik, shards, 1, hazards, gamma, lambda, pi_s, rho, confirm_logit, size_effect,
        adaptive, n_summed, x_rule, y_rule, classes, class_batches, batches, speed, cell_situation,
        cell_group, cell_weight, group, record, school_weight, position, across, ahead, beyond,
        window_node, window_weight);
    }

    if (n_outside) {  // an outside estimate of the mean g(0), which is log-normal
      target += normal_lpdf(
        log(mean_g0(adaptive, x_rule, y_rule, hazards, gamma, lambda, classes, speed, pi_s,
                    n_summed, cell_situation, cell_group,
                    sum_by_cell(weight .* counted, copies_by_cell, before_cell, end_of_cell),
                    trackline))
        | log(outside_g0), outside_log_sd);
    }
  }
}
generated quantities {
  // What Python needs for abundance, tables and plots. Those not asked for have no elements.
  vector[fitting ? 0 : n_theta] reported;
  matrix[fitting ? 0 : n_situations, n_sizes] esw_by_size, g0_by_size;
  vector[fitting ? 0 : n_cells] esw, g0, mean_size;
  vector[fitting ? 0 : n_schools] log_lik;
  matrix[N_IO_PATTERNS() * n_expected, n_sizes] pattern_esw;
  matrix[n_expected ? n_groups : 0, n_sizes] group_sizes;
  matrix[n_shown_x * n_shown_y, n_sizes] shown_hazard;
  matrix[n_shown_x, n_sizes] shown_detection;
  matrix[n_shown_x ? n_guesses + n_ranges : 0, n_sizes] shown_records;
  if (!fitting) {
    matrix[N_HAZARD(), n_classes * n_sizes] hazards
      = hazard_links(X_tau_r, log_tau_r, X_tau_a, log_tau_a, X_omega, omega,
                     latent_shift(loading[1], u, n_classes),
                     latent_shift(loading[2], u, n_classes));
    matrix[n_classes, n_sizes] lambda = lambda_link(X_lambda, log_lambda, n_sizes);
    matrix[n_groups, n_sizes] pi_s
      = true_size_pmf(s, phi0, phi1) .* rep_matrix(size_weight, n_groups);
    matrix[n_guesses + n_ranges, n_sizes] rho
      = append_row(append_row(poisson_recorded_size_pmf(z, s, log_beta_CL),
                              poisson_recorded_size_pmf(z, s, log_beta_IO)), size_ranges);

    reported = coefficient;
    esw_by_size = half_widths(adaptive, x_rule, y_rule, hazards, gamma, lambda, classes, speed);
    g0_by_size = half_widths(adaptive, trackline, y_rule, hazards, gamma, lambda, classes, speed);
    esw = by_cell(esw_by_size, pi_s, n_summed, cell_situation, cell_group);
    g0 = by_cell(g0_by_size, pi_s, n_summed, cell_situation, cell_group);
    mean_size = 1 + phi1[cell_group];
    if (n_schools) {
      log_lik = log_numerators(
        hazards, gamma, lambda, pi_s, rho, X_confirm * confirm, X_confirm_size * confirm * log(s),
        adaptive, x_rule, y_rule, classes, class_batches, batches, group, record, position, across,
        ahead, beyond, window_node, window_weight) - log(esw[cell]);
    }
    if (n_expected) {
      group_sizes = pi_s;
      pattern_esw = pattern_half_widths(expected_class, hazards, gamma, lambda, classes, speed,
                                        x_rule, y_rule, grid_ahead, grid_beyond);
    }
    if (n_shown_x) {
      shown_records = rho;
      shown_hazard = hazard_surface(shown_x, shown_y, hazards, gamma, n_sizes, classes);
      shown_detection = detection_curves(shown_x, y_rule, hazards, gamma, lambda, classes, speed);
    }
  }
}
