function [inputs, text] = xlsim_file_arguments(inputs, mode)
  % A function's inputs with Windows' separators mended in the first that is no flag, which is noted if `mode` is
  % given. `text` spells them as code, for a call in the caller's workspace.
  at = find(cellfun(@(each) ischar(each) && ~strncmp(each, '-', 1), inputs), 1);
  if ~isempty(at)
    inputs{at} = strrep(inputs{at}, '\', filesep());
    if nargin > 1
      xlsim_opened(mode, inputs{at});
    end
  end
  if nargout > 1
    text = sprintf(', ''%s''', strrep(inputs, '''', ''''''){:});
  end
end
