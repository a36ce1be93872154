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

/// <summary>The farm's tokens, known by their digests alone. With none, everybody is the admin <c>local</c>.</summary>
internal sealed class Tokens(IEnumerable<TokenDigest> digests)
{
    private static readonly Caller Local = new("local", Role.Admin);

    private readonly Dictionary<ByteString, Caller> _callers = digests.ToDictionary(
        token => token.Sha256, token => new Caller(token.Name, Enum.Parse<Role>(token.Role, ignoreCase: true)));

    public bool IsOpen => _callers.Count == 0;

    public IEnumerable<TokenDigest> Digests =>
        _callers.Select(pair => new TokenDigest { Name = pair.Value.Name, Role = pair.Value.RoleName, Sha256 = pair.Key });

    /// <summary>
    /// Reads <c>name:role:secret</c> items. A mistyped item may be all secret, so errors give only its position.
    /// </summary>
    public static Tokens Read(Settings settings)
    {
        if (settings.Secret("TOKENS") is not { } text)
            return new([]);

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

        return tokens.Count > 0 ? new(tokens) : throw Settings.Bad("TOKENS", "holds no token. Write name:role:secret.");
    }

    public Caller Require(Role role, ServerCallContext context) => Require(role, context.GetHttpContext().Request);

    public Caller Require(Role role, HttpRequest request)
    {
        if (IsOpen)
            return Local;
        if (Secrets.BearerOf(request) is not { } secret)
        {
            throw Refusal.Unauthenticated(
                "This farm needs a token. Set FLASHFARM_TOKEN, or send 'authorization: Bearer SECRET'.");
        }

        if (!_callers.TryGetValue(ByteString.CopyFrom(Secrets.Digest(secret)), out var caller))
            throw Refusal.Unauthenticated("This farm does not know your token. Check FLASHFARM_TOKEN.");
        return caller.Role >= role
            ? caller
            : throw Refusal.Denied($"The token {caller.Name} is a viewer's, which can only look. Use a user's or an admin's.");
    }
}
