function varargout = fopen(file, varargin)
  % Notes the file, for the fingerprint.
  mode = merge(nargin > 1 && any(ismember(varargin{1}, 'wWaA+')), 'w', 'r');
  [varargout{1:max(nargout, 1)}] = builtin('fopen', xlsim_file_arguments({file}, mode){:}, varargin{:});
end
