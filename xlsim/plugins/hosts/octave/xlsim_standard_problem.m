function [y, A, channel] = xlsim_standard_problem(obs, kind, varargin)
  % obs.standard_problem, as physics/standard_problem.py has it for Python.
  link = obs.system;
  covariance = eye(link.rx.beams);
  if ~strcmp(obs.noise, 'after-combiner')
    covariance = obs.W' * obs.W;
  end
  if strcmp(obs.noise, 'per-slot')
    slot = floor((0:link.rx.beams - 1) / (link.rx.rf_chains / link.rx.subarrays));
    covariance = covariance .* (slot' == slot);
  end
  L = chol((covariance + covariance') / 2, 'lower');
  Y = permute(reshape(obs.Y, link.subcarriers, link.rx.beams, []), [2 3 1]);
  y = reshape(L \ Y(:, :), [], link.subcarriers);
  [rx, tx, rx_atoms, tx_atoms] = deal(L \ obs.W', obs.F.', 1, 1);
  [rx_scale, tx_scale] = deal(ones(1, columns(rx)), ones(1, columns(tx)));
  if nargin > 1 && ~isempty(kind)
    rx_atoms = obs.dictionary(kind, 'rx', varargin{:});
    tx_atoms = obs.dictionary(kind, 'tx', varargin{:});
    [rx, rx_scale] = normalised(rx * rx_atoms);
    [tx, tx_scale] = normalised(tx * tx_atoms);
  end
  if numel(rx) * numel(tx) <= 2^24
    A = kron(tx, rx);
  else
    A = xlsim_kronecker(tx, rx);
  end
  channel = @(x) to_channel(x, rx_atoms, rx_scale.' * tx_scale, tx_atoms, link);
end

function [unit, scale] = normalised(matrix)
  norms = sqrt(sumsq(matrix, 1));
  scale = 1 ./ norms;
  scale(norms <= 1e-12 * max(norms)) = 0;
  unit = matrix .* scale;
end

function H = to_channel(x, rx_atoms, scale, tx_atoms, link)
  X = reshape(full(x), rows(scale), columns(scale), link.subcarriers);
  H = zeros(link.subcarriers, link.rx.antennas, link.tx.antennas);
  for m = 1:link.subcarriers
    H(m, :, :) = rx_atoms * (X(:, :, m) .* scale) * tx_atoms.';
  end
  if link.subcarriers == 1
    H = reshape(H, link.rx.antennas, []);
  end
end
