function atoms = xlsim_dictionary(job, call, kind, side, varargin)
  % obs.dictionary: asked of xlsim, and kept. With no input, the seconds spent waiting since the last such call.
  mlock();
  persistent keys = {} matrices = {} seconds = 0;
  if ~nargin
    atoms = seconds;
    seconds = 0;
    return
  elseif nargin < 3
    kind = 'polar';
  end
  if nargin < 4
    side = 'rx';
  end
  key = sprintf('%d %d %s %s', job, call, kind, side);
  if nargin > 4
    key = [key sprintf(' %s=%.17g', varargin{:})];
  end
  at = find(strcmp(keys, key), 1);
  if isempty(at)
    start = tic();
    scratch = getenv('XLSIM_HOST_FOLDER');
    file = builtin('fopen', [scratch '/draft'], 'w');
    fputs(file, key);
    fclose(file);
    rename([scratch '/draft'], [scratch '/question']);
    xlsim_ring(0);
    xlsim_next_request();
    answer = builtin('load', '-binary', [scratch '/answer']);
    if isfield(answer, 'problem')
      error('%s', answer.problem);
    elseif sum(cellfun(@numel, matrices)) > 2.5e7
      keys = {}; matrices = {};
    end
    keys{end + 1} = key; matrices{end + 1} = answer.atoms; at = numel(keys);
    seconds = seconds + toc(start);
  end
  atoms = matrices{at};
end
