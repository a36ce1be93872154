using FlashDevice.Core;
using FlashFarm.V1;
using Google.Protobuf;
using Grpc.Core;
using Microsoft.AspNetCore.Http;

namespace FlashFarm.Hosting;

/// <summary>Each role may do all that the ones before it may.</summary>
internal enum Role
{
    Viewer,
    User,
    Admin,
}

internal sealed record Caller(string Name, Role Role)
{
    public bool IsAdmin => Role == Role.Admin;

    public string RoleName => Role.ToString().ToLowerInvariant();

    /// <summary>Refuses anyone but <paramref name="holder"/> and admins.</summary>
    public void MustHold(string holder, string what)
    {
        if (!IsAdmin && Name != holder)
            throw Refusal.Denied($"{what} belongs to {holder}, and your token is {Name}'s. Ask {holder} or an admin.");
    }
}

/// <summary>A token's holder, and the signal that it is no longer one of the farm's.</summary>
internal sealed record Token(Caller Caller, CancellationToken Withdrawn);

/// <summary>The farm's tokens, known by their digests alone. With none, everybody is the admin <c>local</c>.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "Its signals hold no timers.")]
internal sealed class Tokens
{
    private static readonly Token Local = new(new("local", Role.Admin), CancellationToken.None);

    private readonly Lock _replacing = new();
    private volatile Dictionary<ByteString, (Caller Caller, CancellationTokenSource Withdrawal)> _known = [];
    private volatile CancellationTokenSource _changed = new();

    public Tokens(IEnumerable<TokenDigest> digests) => Replace(digests);

    public bool IsOpen => _known.Count == 0;

    /// <summary>Cancelled at the next change. Take it before reading <see cref="Digests"/>.</summary>
    public CancellationToken Changed => _changed.Token;

    public IEnumerable<TokenDigest> Digests => _known.Select(pair =>
        new TokenDigest { Name = pair.Value.Caller.Name, Role = pair.Value.Caller.RoleName, Sha256 = pair.Key });

    public static Tokens Read(Settings settings) => new(settings.Secret("TOKENS") is { } text ? Parse(text) : []);

    /// <summary>
    /// Reads <c>name:role:secret</c> items. A mistyped item may be all secret, so errors give only its position.
    /// </summary>
    public static List<TokenDigest> Parse(string text)
    {
        const StringSplitOptions Tidy = StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries;
        List<TokenDigest> tokens = [];
        var lines = text.Split(['\r', '\n'], Tidy).Where(line => line[0] != '#');
        foreach (var item in lines.SelectMany(line => line.Split(',', Tidy)))
        {
            InvalidInputException Bad(string problem) => Settings.Bad("TOKENS", $"item {tokens.Count + 1} {problem}");

            if (item.Split(':', 3, StringSplitOptions.TrimEntries) is not [var name, var role, var secret]
                || !Names.IsValid(name))
            {
                throw Bad("is not name:role:secret, with a name of letters, digits, '-', '_' or '.'.");
            }

            if (role.ToLowerInvariant() is not ("admin" or "user" or "viewer"))
                throw Bad("has an unknown role. Give admin, user or viewer.");
            if (!Secrets.IsValid(secret))
                throw Bad($"has a weak secret. {Secrets.Rule}");
            var digest = ByteString.CopyFrom(Secrets.Digest(secret));
            if (tokens.Exists(token => token.Sha256 == digest))
                throw Bad("has the same secret as an earlier one. Give each token its own.");
            tokens.Add(new TokenDigest { Name = name, Role = role, Sha256 = digest });
        }

        return tokens.Count > 0 ? tokens : throw Settings.Bad("TOKENS", "holds no token. Write name:role:secret.");
    }

    /// <summary>Makes these the tokens. A secret with another name or role than before counts as withdrawn and added.</summary>
    public (int Added, int Withdrawn) Replace(IEnumerable<TokenDigest> digests)
    {
        lock (_replacing)
        {
            var before = _known;
            var after = _known = digests.ToDictionary(token => token.Sha256, token =>
            {
                var caller = new Caller(token.Name, Enum.Parse<Role>(token.Role, ignoreCase: true));
                return before.TryGetValue(token.Sha256, out var same) && same.Caller == caller ? same : (caller, new());
            });
            var withdrawn = before.Values.Except(after.Values).ToList();
            var added = after.Count - (before.Count - withdrawn.Count);
            withdrawn.ForEach(token => _ = token.Withdrawal.CancelAsync());
            if (added + withdrawn.Count > 0)
                _ = Interlocked.Exchange(ref _changed, new()).CancelAsync();
            return (added, withdrawn.Count);
        }
    }

    public Token Find(HttpRequest request)
    {
        var known = _known;
        if (known.Count == 0)
            return Local;
        if (Secrets.BearerOf(request) is not { } secret)
        {
            throw Refusal.Unauthenticated(
                "This farm needs a token. Set FLASHFARM_TOKEN, or send 'authorization: Bearer SECRET'.");
        }

        return known.TryGetValue(ByteString.CopyFrom(Secrets.Digest(secret)), out var token)
            ? new(token.Caller, token.Withdrawal.Token)
            : throw Refusal.Unauthenticated("This farm does not know your token. Check FLASHFARM_TOKEN.");
    }

    public Caller Require(Role role, ServerCallContext context) =>
        Find(context.GetHttpContext().Request).Caller is var caller && caller.Role >= role
            ? caller
            : throw Refusal.Denied($"The token {caller.Name} is a viewer's, which can only look. Use a user's or an admin's.");
}
