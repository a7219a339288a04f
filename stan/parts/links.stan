// From coefficients to the model's quantities, at every size: the links of Appendices B and D.
// These are local variables, so that no engine writes them out.
matrix[9, n_classes * n_sizes] hazards = to_matrix(
  append_col(append_col(exp(X_tau_r * coefficient[at_log_tau_r]),
                        exp(X_tau_a * coefficient[at_log_tau_a])),
             X_omega * coefficient[at_omega])',
  9, n_classes * n_sizes);
matrix[n_classes, n_sizes] lambda
  = to_matrix(exp(X_lambda * coefficient[at_log_lambda]), n_sizes, n_classes)';

// phi0 levels off at a million. That is Poisson already, and beyond it lgamma has no digits left.
real phi0 = inv(exp(-coefficient[at_log_phi0]) + 1e-6);
matrix[n_groups, n_sizes] size_pmf = true_size_pmf(sizes, phi0, phi1) .* rep_matrix(size_weight, n_groups);

vector[n_schools] confirm_logit = X_confirm * coefficient[at_confirm];
matrix[2, n_sizes] confirm_size_effect = X_confirm_size * coefficient[at_confirm] * log(sizes);
