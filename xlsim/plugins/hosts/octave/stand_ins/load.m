function loaded = load(varargin)
  % Notes the file, for the fingerprint.
  [inputs, text] = xlsim_file_arguments(varargin, 'r');
  if nargout
    loaded = builtin('load', inputs{:});
  else
    evalin('caller', ['builtin(''load''' text ');']);
  end
end
