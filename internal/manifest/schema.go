package manifest

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"

	"k8s.io/apiextensions-apiserver/pkg/apis/apiextensions"
	apiextensionsv1 "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema/cel"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema/defaulting"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema/listtype"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema/objectmeta"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/schema/pruning"
	"k8s.io/apiextensions-apiserver/pkg/apiserver/validation"
	metavalidation "k8s.io/apimachinery/pkg/api/validation"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/util/validation/field"
	celconfig "k8s.io/apiserver/pkg/apis/cel"
	"sigs.k8s.io/yaml"

	"github.com/tierkeeper/tierkeeper/config/crd"
)

// kindSchema is one CRD's schema, in the forms that the API server's own checks take.
type kindSchema struct {
	structural *schema.Structural
	openAPI    validation.SchemaValidator
	cel        *cel.Validator
}

type problem struct{ field, reason, message string }

var loadSchemas = sync.OnceValues(func() (map[string]*kindSchema, error) {
	files, err := fs.Glob(crd.Bases, "bases/*.yaml")
	if err != nil {
		return nil, err
	}
	schemas := map[string]*kindSchema{}
	for _, file := range files {
		data, err := crd.Bases.ReadFile(file)
		if err != nil {
			return nil, err
		}
		var definition apiextensionsv1.CustomResourceDefinition
		if err := yaml.Unmarshal(data, &definition); err != nil {
			return nil, err
		}
		if schemas[definition.Spec.Names.Kind], err = compile(definition.Spec.Versions[0].Schema.OpenAPIV3Schema); err != nil {
			return nil, err
		}
	}
	return schemas, nil
})

func compile(published *apiextensionsv1.JSONSchemaProps) (*kindSchema, error) {
	var props apiextensions.JSONSchemaProps
	if err := apiextensionsv1.Convert_v1_JSONSchemaProps_To_apiextensions_JSONSchemaProps(published, &props, nil); err != nil {
		return nil, err
	}
	structural, err := schema.NewStructural(&props)
	if err != nil {
		return nil, err
	}
	openAPI, _, err := validation.NewSchemaValidator(&props)
	return &kindSchema{structural, openAPI, cel.NewValidator(structural, true, celconfig.PerCallLimit)}, err
}

// admit does to obj what the API server does on a strict create, and returns what it would object to.
func (k *kindSchema) admit(obj *unstructured.Unstructured, namespace string) (problems []problem) {
	var errs field.ErrorList
	meta, _, unknown, err := objectmeta.GetObjectMetaWithOptions(obj.Object, objectmeta.ObjectMetaOptions{ReturnUnknownFieldPaths: true})
	if err != nil {
		problems = append(problems, problem{"metadata", reasonInvalid, err.Error()})
	} else {
		if meta == nil {
			meta = &metav1.ObjectMeta{}
		}
		meta.Namespace, meta.ManagedFields = namespace, nil
		errs = metavalidation.ValidateObjectMeta(meta, namespace != "", metavalidation.NameIsDNSSubdomain, field.NewPath("metadata"))
	}
	obj.SetNamespace(namespace)
	obj.SetDeletionTimestamp(nil)
	unknown = append(unknown, pruning.PruneWithOptions(obj.Object, k.structural, true, schema.UnknownFieldPathOptions{TrackUnknownFieldPaths: true})...)
	for _, path := range unknown {
		problems = append(problems, problem{path, reasonUnknownField, "there is no such field" + k.suggest(path)})
	}
	defaulting.PruneNonNullableNullsWithoutDefaults(obj.Object, k.structural)
	defaulting.Default(obj.Object, k.structural)
	delete(obj.Object, "status")

	errs = append(errs, validation.ValidateCustomResource(nil, obj.Object, k.openAPI)...)
	errs = append(errs, listtype.ValidateListSetsAndMaps(nil, k.structural, obj.Object)...)
	malformed := len(errs) > 0 || err != nil
	broken, _ := k.cel.Validate(context.Background(), nil, k.structural, obj.Object, nil, celconfig.RuntimeCELCostBudget)
	for _, e := range broken {
		// A rule that trips over a value already refused adds nothing.
		if !malformed || (!strings.Contains(e.Detail, "evaluating rule") && !strings.Contains(e.Detail, "for rule")) {
			errs = append(errs, e)
		}
	}
	for _, e := range errs {
		problems = append(problems, describe(e))
	}
	return problems
}

func describe(e *field.Error) problem {
	p := problem{e.Field, reasonInvalid, e.ErrorBody()}
	if e.Detail != "" && e.Type != field.ErrorTypeNotSupported {
		p.message = strings.TrimPrefix(e.Detail, e.Field+" in body ")
	}
	// A rule on the whole object has no field, and begins with the one that it is about.
	if p.field == "" || p.field == "<nil>" {
		p.field = ""
		if rest, found := strings.CutPrefix(p.message, "metadata.name "); found {
			p.field, p.message = "metadata.name", rest
		}
	}
	return p
}

// suggest names the field that an unknown one was probably meant to be.
func (k *kindSchema) suggest(path string) string {
	steps, at := strings.Split(path, "."), *k.structural
	for _, step := range steps[:len(steps)-1] {
		name, _, _ := strings.Cut(step, "[")
		if at = at.Properties[name]; at.Items != nil {
			at = *at.Items
		}
	}
	if name := nearest(steps[len(steps)-1], slices.Sorted(maps.Keys(at.Properties))); name != "" {
		return fmt.Sprintf("; did you mean %s?", name)
	}
	return ""
}
