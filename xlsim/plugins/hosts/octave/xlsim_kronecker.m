classdef xlsim_kronecker
  % kron(outer, inner) where that is too large to form. It has A * x, r' * A, A', size(A) and A(:, picks).
  properties
    outer
    inner
  end
  methods
    function A = xlsim_kronecker(outer, inner)
      A.outer = outer;
      A.inner = inner;
    end
    function product = mtimes(A, x)
      if ~isobject(A)
        product = (x' * A')';
        return
      elseif isscalar(x) || isobject(x)
        error('A is too large to be a matrix, and multiplies only columns');
      end
      product = zeros(rows(A.outer) * rows(A.inner), columns(x));
      for at = 1:columns(x)
        product(:, at) = vec(A.inner * reshape(x(:, at), columns(A.inner), []) * A.outer.');
      end
    end
    function B = ctranspose(A)
      B = xlsim_kronecker(A.outer', A.inner');
    end
    function varargout = size(A, varargin)
      sizes = size(A.outer) .* size(A.inner);
      if nargin > 1
        varargout = {sizes(varargin{1})};
      elseif nargout > 1
        varargout = num2cell(sizes);
      else
        varargout = {sizes};
      end
    end
    function part = subsref(A, index)
      picks = (0:size(A, 2) - 1)(index(1).subs{2});
      count = columns(A.inner);
      part = permute(A.inner(:, mod(picks, count) + 1), [1 3 2]) .* permute(A.outer(:, floor(picks / count) + 1), [3 1 2]);
      part = reshape(part, size(A, 1), [])(index(1).subs{1}, :);
    end
  end
end
