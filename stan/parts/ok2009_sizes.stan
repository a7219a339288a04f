// Appendix C of 2009: mean size by covariates, and Poisson errors in each mode, CL before IO.
// The last row of record_pmf is for a size that is confirmed, or was not recorded.
vector[n_groups] phi1 = exp(X_phi1 * coefficient[at_log_phi1]);
vector[2] log_beta = cumulative_sum(coefficient[at_size_error]);
matrix[n_records, n_sizes] record_pmf = append_row(
  append_row(poisson_recorded_size_pmf(z, sizes, log_beta[1]),
             poisson_recorded_size_pmf(z, sizes, log_beta[2])),
  rep_row_vector(1, n_sizes));
