function varargout = pause(varargin)
  % Without a length, Octave's own would wait for ever for a key.
  if nargin && ~isequal(varargin{1}, Inf)
    [varargout{1:nargout}] = builtin('pause', varargin{:});
  end
end
