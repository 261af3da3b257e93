function reply = xlsim_call(request)
  % Call a user's estimator for xlsim, and time it.
  %
  % request: folder, name, fingerprint, and the cell of inputs, which is empty to parse the file only.
  % reply: H, seconds, and the bytes of an error message as problem.
  mlock();  % the state below must survive a user's clear all
  reply = struct('H', 0, 'seconds', 0, 'problem', []);
  name = request.name;
  try
    enter(decoded(request.folder), [name ' ' request.fingerprint]);
    if isempty(request.inputs)
      nargin(name);
      return
    end
    inputs = request.inputs;
    inputs{end} = decoded(inputs{end});
    start = tic();
    H = feval(name, inputs{:});
    reply.seconds = toc(start);
    if isnumeric(H) || islogical(H)
      reply.H = full(double(H));
    else
      reply.problem = double(['returned ' class(H) ', not a matrix']);
    end
  catch failure
    reply.problem = double([place(failure, name) failure.message]);
  end
end

function enter(folder, version)
  % Give an estimator its own path and global variables, so that helpers of the same name never meet.
  persistent current = 0 keys = {} states = {} common = strsplit(path(), pathsep());
  key = [folder ' ' version];
  wanted = find(strcmp(keys, key));
  if isempty(wanted)
    % Octave tells an edited file by the second, so it could miss a quick edit.
    clear -functions
    wanted = numel(keys) + 1;
    keys{wanted} = key;
    states{wanted} = struct('folders', {{folder}}, 'globals', struct());
  end
  if wanted ~= current
    if current
      states{current} = put_away(common);
    end
    cd(folder);
    if ~isempty(states{wanted}.folders)
      addpath(states{wanted}.folders{:});
    end
    for name = fieldnames(states{wanted}.globals)'
      global_value(name{1}, states{wanted}.globals.(name{1}));
    end
    current = wanted;
  elseif ~strcmp(pwd(), folder)
    cd(folder);
  end
end

function state = put_away(common)
  folders = strsplit(path(), pathsep());
  % Loaded packages stay, as Python's libraries do.
  installed = startsWith(folders, {fullfile(OCTAVE_HOME(), 'share'), fullfile(OCTAVE_HOME(), 'lib')});
  folders = folders(~installed & ~ismember(folders, common));
  state.folders = cellfun(@make_absolute_filename, folders, 'UniformOutput', false);
  % Relative names hold only in the working folder, which itself cannot leave the path.
  here = strcmp(state.folders, pwd());
  cellfun(@rmpath, folders(~here), 'UniformOutput', false);
  cd(fileparts(mfilename('fullpath')));
  cellfun(@rmpath, state.folders(here), 'UniformOutput', false);
  state.globals = struct();
  for name = who('global')'
    state.globals.(name{1}) = global_value(name{1});
  end
  clear -global
end

function xlsim_value = global_value(xlsim_name, xlsim_value)
  eval(['global ' xlsim_name]);
  if nargin == 2
    eval([xlsim_name ' = xlsim_value;']);
  else
    xlsim_value = eval(xlsim_name);
  end
end

function value = decoded(value)
  if iscell(value)
    value = cellfun(@decoded, value, 'UniformOutput', false);
  elseif isstruct(value) && isfield(value, 'xlsim_utf8')
    value = char(value.xlsim_utf8(:)');
  elseif isstruct(value) && isscalar(value) && ~isfield(value, 'system')
    value = structfun(@decoded, value, 'UniformOutput', false);
  end
end

function text = place(failure, name)
  % The innermost of the user's files that the error passed through.
  text = [name '.m: '];
  not_users = {fullfile(OCTAVE_HOME(), 'share'), fileparts(mfilename('fullpath'))};
  for frame = failure.stack(:)'
    if strcmp(frame.file, [mfilename('fullpath') '.m'])
      return
    elseif ~isempty(frame.file) && frame.line > 0 && ~startsWith(frame.file, not_users)
      [~, stem, suffix] = fileparts(frame.file);
      text = sprintf('%s%s, line %d: ', stem, suffix, frame.line);
      return
    end
  end
end
